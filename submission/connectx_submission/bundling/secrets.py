"""Finding credentials in what is about to be uploaded.

The patterns are our own, and each is bounded so that the time grows with the size. detect-secrets 1.5 missed
annotated assignments, escaped JSON and headers, and needed minutes for one long line.
"""

import json
import re

from connectx_agent.inputs import ConnectXError
from connectx_players.files import original_place
from connectx_players.records import NOT_A_SECRET

_NAME = (
    rb"(?i:(kaggle|api|access|private|secret|wandb|auth)[_-]?(key|token)"
    rb"|(hf|github|refresh|bot)_token|secret|passw(or)?d)"
)
_ASSIGNED = (
    rb"""[\\"'\]\s]{0,20}(:[\w .|\[\]]{1,40}=|[:=,])\s{0,20}[rb]?\\{0,8}["']"""  # With any annotation.
)
_HEX_KEY = rb"""\b(key|token)""" + _ASSIGNED + rb"""([0-9a-f]{32}|(?=\d{0,39}[a-f])[0-9a-f]{40})\\{0,8}["']"""
_ANYWHERE = [
    rb"-----BEGIN [A-Z ]{0,30}PRIVATE KEY",
    # Tokens that say whose they are: Kaggle, AWS, GitHub, Hugging Face, OpenAI, Slack, Google.
    rb"(?<![\w+/-])(KGAT_\w{16,}|A[KS]IA[A-Z0-9]{16}|gh[pousr]_\w{30,}|github_pat_\w{30,}"
    rb"|hf_[A-Za-z0-9]{30,}|sk-[\w-]{20,}|xox[abprs]-[\w-]{10,}|AIza[\w-]{35})(?![\w+/])",
    _NAME + _ASSIGNED + rb"""[^\s"'{}<>]{6,500}["']""",
    rb"(?i:\b(bearer|authorization\W{1,9}(basic|token))) (?=[a-zA-Z._~+/=-]{0,200}\d)[\w.~+/=-]{16}",
    rb"://[\w.-]{1,100}:[^\s/@{}$]{4,200}@[\w.-]",  # A password in an address.
    # A bare key is a hash of a position, unless it has an account's name beside it or goes to a login.
    rb"(?i:(user(name)?\b[^{}]{1,100}|login\()" + _HEX_KEY + rb"|" + _HEX_KEY + rb"[^{}]{1,100}\buser)",
    rb"(?im:^[ \t]{0,40}" + _HEX_KEY.replace(b"key|token", b"token") + rb")",
]
# Settings need no quotes, as in .env, YAML and INI. In Python such a line names a variable or a number.
_IN_SETTINGS = [
    rb"(?im:^[ \t-]{0,40}(export )?[\w.-]{0,60}(" + _NAME + rb"|_key|token)[ \t]{0,20}[:=][ \t]{0,20}"
    rb"(?!0x|\d{1,40}\b|\$|<)[^\s\"'{}()\[\]]{8,500}[ \t\r]{0,20}([#;]|$))"
]
_IN_CODE = re.compile(b"|".join(_ANYWHERE))
_IN_DATA = re.compile(b"|".join(_ANYWHERE + _IN_SETTINGS))
_MAX_SCANNED = 20_000_000


def _secret_error(name: str, content: bytes, match: re.Match[bytes]) -> ConnectXError:
    """Return an error that names the line and the variable, and never the secret itself."""
    line = content.count(b"\n", 0, match.start()) + 1
    file, line = original_place(name, content.decode(errors="replace").split("\n"), line)
    place = f"{file}, line {line}"
    if variable := re.match(rb"""([A-Za-z_]{3,30})["'\] ]*[:=]""", match[0]):
        place += f" ({variable[1].decode()})"
    return ConnectXError(
        f"{place}, holds what looks like a credential, and a submission may become public. Remove it, or add "
        f"the comment `# {NOT_A_SECRET}` to that line"
    )


def require_no_secret(name: str, content: bytes) -> None:
    """Refuse a file with a line that looks like a credential, unless that line says that it is none."""
    if b"\0" in content[:1000] and len(content) > _MAX_SCANNED:
        return  # Weights.
    encoding = json.detect_encoding(content)
    if encoding != "utf-8":  # Its own bytes are scanned too, since it may be no text at all.
        content = content.decode(encoding, "replace").encode() + b"\n" + content
    pattern = _IN_CODE if name.endswith((".py", ">")) else _IN_DATA
    end = 0
    while match := pattern.search(content, end):
        start = content.rfind(b"\n", 0, match.start()) + 1
        end = content.find(b"\n", match.end() - 1)
        if end < 0:
            end = len(content)
        if NOT_A_SECRET.encode() not in content[start:end]:
            raise _secret_error(name, content, match)
