"""Starting the real QGIS desktop under Xvfb, in a clean profile."""

import os
import socket
import subprocess
import sysconfig

from .project import ROOT

# QGIS's own news feed is off, and whatever else it might fetch goes to a closed port of ours.
SETTINGS = """[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[app]
news-feed\\items\\httpsfeedqgisorg\\disabled=true
[proxy]
proxyEnabled=true
proxyType=HttpProxy
proxyHost=127.0.0.1
proxyPort={port}
noProxyUrls=http://127.0.0.1
[locale]
overrideFlag=true
userLocale={locale}
[PythonPlugins]
processing=true
"""


def run_in_desktop(code, folder, locale="en_US", **environment):
    """Run a Python file in the desktop, which must end the process itself."""
    profile = folder / "profiles/default/QGIS"
    profile.mkdir(parents=True, exist_ok=True)
    env = {**os.environ, **environment, "QT_QPA_PLATFORM": "xcb", "HOME": str(folder)}
    env.pop("QGIS_CUSTOM_CONFIG_PATH", None)
    # The plugin itself is not on the path: it must come from the profile.
    env["PYTHONPATH"] = os.pathsep.join([sysconfig.get_path("purelib"), str(ROOT / "tests")])
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        (profile / "QGIS3.ini").write_text(SETTINGS.format(port=closed.getsockname()[1], locale=locale))
        screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1400x900x24 -nolisten tcp"]
        options = ["--nologo", "--noversioncheck", "--profiles-path", str(folder), "--code", str(code)]
        command = ["timeout", "900", *screen, "qgis", *options]
        return subprocess.run(command, env=env, cwd=folder, capture_output=True, text=True)
