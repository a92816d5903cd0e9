"""Finding credentials in what is about to be uploaded."""

import re

from connectx_agent.inputs import ConnectXError
from connectx_players.files import marked_encoding

_ALLOWED = b"not a secret"
_ASSIGNED = rb"""["'\]\s]*[:=,]\s*[rb]?["']"""
_SECRETS = re.compile(
    b"|".join(
        [
            rb"-----BEGIN [A-Z ]*PRIVATE KEY",
            # Tokens that say whose they are: Kaggle, AWS, GitHub, Hugging Face, OpenAI, Slack, Google.
            rb"(?<![\w+/-])(KGAT_\w{16,}|A[KS]IA[A-Z0-9]{16}|gh[pousr]_\w{30,}|github_pat_\w{30,}"
            rb"|hf_[A-Za-z0-9]{30,}|sk-[\w-]{20,}|xox[abprs]-[\w-]{10,}|AIza[\w-]{35})(?![\w+/])",
            rb"(?i:(kaggle|api|access|private|secret|wandb|auth)[_-]?(key|token)"
            rb"|(hf|github|refresh|bot)_token|secret|passw(or)?d)" + _ASSIGNED + rb"""[^\s"'{}<>]{6,}["']""",
            rb"(?im:^(export )?\w*(_key|_token|secret|password)=[\w+/=-]{8,}\s*$)",  # A file like .env.
            rb"(?i:\b(key|token)"
            + _ASSIGNED
            + rb"""([0-9a-f]{32}|(?=\d*[a-f])[0-9a-f]{40})["'])""",  # Kaggle's, W&B's.
            rb"://[\w.-]+:[^\s/@{}$]{4,}@[\w.-]+",  # A password in an address.
        ]
    )
)
_MAX_SCANNED = 20_000_000


def require_no_secret(name: str, content: bytes) -> None:
    """The error never shows the secret itself."""
    if encoding := marked_encoding(content):
        content = content.decode(encoding, "replace").encode()
    elif b"\0" in content[:1000] and len(content) > _MAX_SCANNED:
        return  # Weights.
    for match in _SECRETS.finditer(content):
        start, end = content.rfind(b"\n", 0, match.start()) + 1, content.find(b"\n", match.end())
        if _ALLOWED not in content[start : end if end >= 0 else None]:
            place = f"line {content.count(10, 0, start) + 1}"
            if cell := [*re.finditer(rb"(?m)^# Cell (\d+)$", content[:start])][-1:]:
                place = (
                    f"cell {int(cell[0][1])}, line {content.count(10, cell[0].end(), start)} of a statement"
                )
            raise ConnectXError(
                f"{name}, {place}, holds what looks like a credential, and a submission may become public. "
                f"Remove it, or add the comment `# {_ALLOWED.decode()}` to that line"
            )
