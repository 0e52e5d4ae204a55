"""Reading, naming and writing model files. They are plain JSON, so loading one runs no code."""

import hashlib
import json
from pathlib import Path

from pydantic import ValidationError

from closecall.schemas.errors import ClosecallError
from closecall.schemas.files import write_whole
from closecall.schemas.model import FORMAT_VERSION, PARTS, ModelFile

DEFAULT_PATH = Path(__file__).parent / "data" / "default.json"
MAX_BYTES = 32_000_000


def model_version(model: ModelFile) -> str:
    """The model's name, then + and a hash that changes whenever any parameter does."""
    # Without defaults, so that a field added by a later release leaves the hashes of older files as they are.
    parameters = json.dumps(model.model_dump(mode="json", include=set(PARTS), exclude_defaults=True), sort_keys=True)
    return f"{model.version.partition('+')[0]}+{hashlib.sha256(parameters.encode()).hexdigest()[:12]}"


def named(model: ModelFile, name: str) -> ModelFile:
    """`model` under a new name, with its hash up to date."""
    return model.model_copy(update={"version": model_version(model.model_copy(update={"version": name}))})


def published_model() -> ModelFile:
    """The papers' models. It reads no file."""
    parts = {part: ModelFile.model_fields[part].annotation.published() for part in PARTS}  # type: ignore[union-attr]
    return named(ModelFile(version="published", **parts), "published")


def load_model(name_or_path: str | Path | None = None) -> ModelFile:
    """The shipped default for None or "default", the papers' models for "published", else a `closecall fit` file."""
    if name_or_path == "published":
        return published_model()
    path = DEFAULT_PATH if name_or_path is None or name_or_path == "default" else Path(name_or_path)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ClosecallError(
            f"{path}: cannot read the model file: {error.strerror}. Give a file, `default` or `published`"
        ) from error
    try:
        return _parse(data)
    except ValueError as error:
        raise ClosecallError(f"{path}: {error}") from error


def _parse(data: bytes) -> ModelFile:
    if len(data) > MAX_BYTES:
        raise ValueError(f"not a model file: it is larger than {MAX_BYTES // 1_000_000} MB")
    try:
        content = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"damaged model file: it is not JSON ({error})") from error
    found = content.get("format_version") if isinstance(content, dict) else None
    if type(found) is not int:
        raise ValueError("not a model file: it has no whole-number format_version")
    if found > FORMAT_VERSION:
        raise ValueError(
            f"the model file's format_version is {found}, newer than the {FORMAT_VERSION} that this closecall reads: "
            "upgrade closecall, or fit the model again"
        )
    try:
        model = ModelFile.model_validate(content)
    except ValidationError as error:
        fault = error.errors()[0]
        raise ValueError(f"damaged model file: {'.'.join(map(str, fault['loc']))}: {fault['msg']}") from error
    version = model_version(model)
    if "+" in model.version and model.version != version:
        raise ValueError(
            f"damaged model file: its parameters do not match the hash in its version, {model.version}. "
            "If you edited it on purpose, delete the + and the hash"
        )
    return model.model_copy(update={"version": version})


def dump_model(model: ModelFile) -> str:
    """The file's text, with one line for each field of each part, so that two files can be compared."""
    content = model.model_dump(mode="json") | {"version": model_version(model)}

    def text(value: object, depth: int) -> str:
        if depth == 2 or not isinstance(value, dict) or not value:
            return json.dumps(value, allow_nan=False)
        lines = (f"{'  ' * (depth + 1)}{json.dumps(key)}: {text(item, depth + 1)}" for key, item in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{'  ' * depth}}}"

    return text(content, 0) + "\n"


def save_model(model: ModelFile, path: Path) -> None:
    write_whole(path, dump_model(model))
