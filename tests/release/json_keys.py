"""The keys of a command's JSON, which every later release keeps."""


def json_keys(value, path=""):
    """List the paths of all keys in a JSON value."""
    if isinstance(value, dict):
        return sorted(
            {each for key in value for each in (f"{path}/{key}", *json_keys(value[key], f"{path}/{key}"))}
        )
    return sorted({key for item in value for key in json_keys(item, path)}) if isinstance(value, list) else []
