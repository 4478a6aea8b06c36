"""JSON Schemas of the YAML files, for editors. The readers do the checking, and are stricter."""

from symgen.schemas.parts import document
from symgen.schemas.plant import ROBOT, SYSTEM
from symgen.schemas.task import TASK

SCHEMAS = {
    kind: document(kind, schema) for kind, schema in {"robot": ROBOT, "system": SYSTEM, "task": TASK}.items()
}
