"""The JSON Schema of a case file. Editors complete our spellings, and accept all that `check` does."""

from typing import Any

from shockad_cli.case.models import CaseFile
from shockad_cli.reading.keys import spellings


def _has_key(name: str) -> dict[str, Any]:
    some_key_matches = {"not": {"propertyNames": {"not": {"pattern": spellings(name)}}}}
    return {"anyOf": [{"required": [name]}, some_key_matches]}


def _in_any_spelling(schema: Any) -> Any:
    if isinstance(schema, list):
        return list(map(_in_any_spelling, schema))
    if not isinstance(schema, dict):
        return schema
    schema = {key: _in_any_spelling(value) for key, value in schema.items()}
    if schema.get("type") == "string" and (choices := schema.pop("enum", None)):
        schema["anyOf"] = [{"enum": choices}, {"pattern": "|".join(map(spellings, choices))}]
    if "properties" in schema:
        schema["patternProperties"] = {spellings(name): value for name, value in schema["properties"].items()}
    if required := schema.pop("required", None):
        schema["allOf"] = list(map(_has_key, required))
    return schema


def case_schema() -> dict[str, Any]:
    """A free stream stands for most tables. An airfoil, a grid file and a raster have cells of their own."""
    schema = _in_any_spelling(CaseFile.model_json_schema())
    schema["anyOf"] = [{"allOf": schema.pop("allOf")}, _has_key("free_stream")]
    schema["$defs"]["GridTable"]["anyOf"] = list(map(_has_key, ("cells", "airfoil", "file", "raster")))
    return dict(schema) | {"allOf": [_has_key("grid")]}
