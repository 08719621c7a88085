"""Run jobs with any release's code: replay.py FOLDER_OF_RAINSAT JOBS.json OUTPUT_FOLDER."""

import json
import os
import sys
from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingException, QgsProcessingFeedback

code, jobs, folder = sys.argv[1:]
application = QgsApplication([], False)
application.initQgis()
sys.path[:1] = [code, os.path.join(application.pkgDataPath(), "python", "plugins")]

import processing  # noqa: E402

from rainsat.provider import register  # noqa: E402

register()
refusals = {}
for name, (algorithm, parameters) in json.loads(Path(jobs).read_text()).items():
    given = {
        key: os.path.join(folder, f"{name}.{key}{value[1:]}") if str(value)[:1] == "*" else value
        for key, value in parameters.items()
    }
    try:
        processing.run(f"rainsat:{algorithm}", given, feedback=QgsProcessingFeedback())
    except QgsProcessingException as error:
        refusals[name] = str(error)
Path(folder, "refusals.json").write_text(json.dumps(refusals))
os._exit(0)
