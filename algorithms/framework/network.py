"""HTTP through QGIS, so that its proxy and time-out apply. No credentials are ever added.

Python must never hold a QNetworkReply. PyQt learns of its end late, on the main thread, and by
then a worker's next reply can have the same address: PyQt marks that one as deleted.
"""

from __future__ import annotations

import threading

from qgis.core import QgsBlockingNetworkRequest, QgsFeedback
from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtNetwork import QNetworkReply, QNetworkRequest

from ...basics.errors import CancelledError
from ...basics.language import tr
from ...pipeline.opendata.buckets import HangError, NetworkError

_AT_ONCE = Qt.ConnectionType.DirectConnection
_IN_ITS_THREAD = Qt.ConnectionType.QueuedConnection
_TIMED_OUT = (
    QNetworkReply.NetworkError.OperationCanceledError,  # by QGIS
    QNetworkReply.NetworkError.TimeoutError,
)


def fetch(feedback: QgsFeedback, url: str, most_bytes: int) -> bytes:
    request = QNetworkRequest(QUrl.fromEncoded(url.encode()))
    keys = QNetworkRequest.Attribute
    request.setAttribute(
        keys.RedirectPolicyAttribute, QNetworkRequest.RedirectPolicy.NoLessSafeRedirectPolicy
    )
    request.setRawHeader(b"Accept-Encoding", b"identity")  # or Qt would unpack MRMS's .gz
    blocking = QgsBlockingNetworkRequest()
    stop = QgsFeedback()

    def watch(received_bytes: int, _total_bytes: int) -> None:
        if received_bytes > most_bytes or feedback.isCanceled():
            stop.cancel()

    blocking.downloadProgress.connect(watch, _AT_ONCE)
    # A worker must stop its own request: cancelled from outside, QGIS may delete the reply before
    # it has finished, and then waits for ever. The main thread waits with no event loop.
    is_main = threading.current_thread() is threading.main_thread()
    feedback.canceled.connect(stop.cancel, _AT_ONCE if is_main else _IN_ITS_THREAD)
    try:
        if feedback.isCanceled():
            raise CancelledError
        failure = blocking.get(request, True, stop)
    finally:
        feedback.canceled.disconnect(stop.cancel)
        blocking.downloadProgress.disconnect(watch)

    reply = blocking.reply()
    if feedback.isCanceled():
        raise CancelledError
    if stop.isCanceled():
        raise NetworkError(tr("its answer is too large"))
    if reply.error() in _TIMED_OUT:
        raise HangError(tr("it timed out"))
    if failure != QgsBlockingNetworkRequest.ErrorCode.NoError:
        status = int(reply.attribute(keys.HttpStatusCodeAttribute) or 0)
        raise NetworkError(f"HTTP {status}" if status >= 400 else blocking.errorMessage(), status)
    return bytes(reply.content())
