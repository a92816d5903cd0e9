"""What users hand in: checks of single values, reading a file, and the error for bad input."""

from connectx_agent.inputs.errors import ConnectXError, warn
from connectx_agent.inputs.files import MAX_FILE_BYTES, read_bytes
from connectx_agent.inputs.options import flag, one_of, option, whole
from connectx_agent.inputs.values import (
    finite_number,
    made_whole,
    nearest,
    non_negative_number,
    positive_number,
    require_choice,
    require_keywords,
    suggests_options,
    whole_number,
)
