"""Arguments in the hints that commands print."""

import os
import re
import shlex


def quote(text: str) -> str:
    """In double quotes where they are safe, since cmd.exe takes no others."""
    if re.fullmatch(r"[\w@+=:,./-]+", text.replace("\\", "/") if os.name == "nt" else text):
        return text
    return f'"{text}"' if os.name == "nt" or not re.search(r'["$`\\!]', text) else shlex.quote(text)
