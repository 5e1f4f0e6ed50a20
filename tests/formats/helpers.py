"""Load an instance from a document."""

import json

from cacheopt import load


def loaded(tmp_path, content):
    path = tmp_path / "x.json"
    path.write_bytes(
        content
        if isinstance(content, bytes)
        else (content if isinstance(content, str) else json.dumps(content)).encode()
    )
    return load(path)
