"""The wallet's templates as parsed trees, so that a device draws the very same screens."""

from functools import lru_cache
from typing import Any

from jinja2 import Environment, TemplateNotFound, meta, nodes

SCREENS = (
    *("home", "card", "status", "add", "offer", "share", "review", "code", "history"),
    *("consent", "answered", "remove", "settings", "shell/confirm", "shell/error"),
    *("device/keep", "device/unlock", "device/host_sign_in"),
)


def plain_tree(part: object) -> Any:
    if isinstance(part, nodes.Node):
        fields = {name: plain_tree(field) for name, field in part.iter_fields(exclude=("ctx",))}
        return {"is": type(part).__name__, **fields}
    return [plain_tree(item) for item in part] if isinstance(part, list | tuple) else part


@lru_cache(maxsize=1)  # Anyone may ask for them, and Jinja too reads a template only once.
def screen_trees(jinja: Environment) -> dict[str, Any]:
    """The statements of each screen, and of all that it extends, imports or includes."""
    assert jinja.loader is not None
    trees: dict[str, Any] = {}
    waiting = [f"{name}.html" for name in SCREENS]
    while waiting:
        if (name := waiting.pop()) in trees:
            continue
        try:
            tree = jinja.parse(jinja.loader.get_source(jinja, name)[0])
        except TemplateNotFound:  # A hook that nobody fills.
            continue
        trees[name] = plain_tree(tree.body)
        waiting += filter(None, meta.find_referenced_templates(tree))
    return trees
