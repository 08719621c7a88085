"""Working QGIS's real window from a script that `qgis --code` runs."""

import os
import traceback
from collections.abc import Callable

import processing
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.PyQt.QtWidgets import QApplication, QDialog, QLabel, QTextEdit


def wait(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def open_dialog(algorithm: object, **parameters: object) -> QDialog:
    """Open one of RainSat's algorithms by its id, or a model."""
    name = f"rainsat:{algorithm}" if isinstance(algorithm, str) else algorithm
    dialog = processing.createAlgorithmDialog(name, parameters)
    dialog.resize(900, 760)
    dialog.show()
    return dialog


def press_run(dialog: QDialog) -> dict:
    """Return the results, with the dialog's log as LOG."""
    loop, outcome = QEventLoop(), []
    dialog.algorithmFinished.connect(lambda *answer: (outcome.extend(answer), loop.quit()))
    dialog.runButton().click()
    if not outcome:
        loop.exec()
    wait(0.3)
    log = dialog.findChild(QTextEdit, "txtLog").toPlainText()
    dialog.close()
    if not outcome[0]:
        raise RuntimeError(log)
    return outcome[1] | {"LOG": log}


def start(steps: Callable[[], None]) -> None:
    """Do the steps once the window is up, and leave without QGIS's question about saving."""

    def then_exit() -> None:
        try:
            steps()
        except Exception:
            os.write(2, traceback.format_exc().encode())
            os._exit(1)
        os._exit(0)

    def stop_at_a_question() -> None:
        box = QApplication.activeModalWidget()
        if box and "Progress" not in box.metaObject().className():  # a model's, which asks nothing
            texts = [it.toPlainText() for it in box.findChildren(QTextEdit)]
            texts += [it.text() for it in box.findChildren(QLabel)]
            os.write(2, " ".join(texts).encode())
            os._exit(1)

    watch = QTimer(QApplication.instance())
    watch.timeout.connect(stop_at_a_question)
    watch.start(5000)
    QTimer.singleShot(1500, then_exit)
