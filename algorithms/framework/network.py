"""HTTP through QGIS, so that its proxy and time-out apply. No credentials are ever added."""

from __future__ import annotations

from collections.abc import Callable

from qgis.core import QgsNetworkAccessManager
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QEventLoop, QTimer, QUrl
from qgis.PyQt.QtNetwork import QNetworkReply, QNetworkRequest

from ...basics.language import tr
from ...pipeline.opendata.buckets import NetworkError

_POLL_MS = 50


def fetch(url: str, most_bytes: int, tick: Callable[[], None]) -> bytes:
    request, keys = QNetworkRequest(QUrl.fromEncoded(url.encode())), QNetworkRequest.Attribute
    request.setAttribute(
        keys.CacheLoadControlAttribute, QNetworkRequest.CacheLoadControl.AlwaysNetwork
    )
    request.setAttribute(keys.CacheSaveControlAttribute, False)
    request.setAttribute(
        keys.RedirectPolicyAttribute, QNetworkRequest.RedirectPolicy.NoLessSafeRedirectPolicy
    )
    request.setRawHeader(b"Accept-Encoding", b"identity")  # or Qt would unpack MRMS's .gz
    reply, loop, timer = QgsNetworkAccessManager.instance().get(request), QEventLoop(), QTimer()
    for signal in (reply.finished, timer.timeout):
        signal.connect(loop.quit)
    timer.start(_POLL_MS)
    try:
        while not reply.isFinished():
            loop.exec(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
            tick()
            if reply.bytesAvailable() > most_bytes:
                raise NetworkError(tr("its answer is too large"))
        if reply.error() == QNetworkReply.NetworkError.OperationCanceledError:  # by QGIS
            raise NetworkError(tr("it timed out"))
        if reply.error() != QNetworkReply.NetworkError.NoError:
            status = int(reply.attribute(keys.HttpStatusCodeAttribute) or 0)
            raise NetworkError(f"HTTP {status}" if status >= 400 else reply.errorString(), status)
        return bytes(reply.readAll())
    finally:
        timer.stop()
        reply.abort()
        sip.delete(reply)
