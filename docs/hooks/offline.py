"""Lets the search work from file:// without the polyfill that Material would fetch.

Browsers refuse to start a worker from a local file, but start one from a blob of the same code.
"""

import json

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ADDRESS = "assets/javascripts/local-worker.js"
SCRIPT = """if (location.protocol === "file:") {
  const code = URL.createObjectURL(new Blob([CODE], {type: "text/javascript"}));
  window.Worker = class extends Worker { constructor() { super(code); } };
}
"""


def on_files(files: Files, config: MkDocsConfig) -> Files:
    (worker,) = (one for one in files.javascript_files() if "/workers/search." in one.src_uri)
    script = SCRIPT.replace("CODE", json.dumps(worker.content_string))
    files.append(File.generated(config, ADDRESS, content=script))
    config.extra["polyfills"] = [ADDRESS]
    return files
