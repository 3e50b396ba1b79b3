"""The manual as a site. `make docs` builds it, and fails on any link that leads nowhere."""

project = "sbfkit"
author = copyright = "The sbfkit developers"
extensions = ["myst_parser", "sphinx.ext.autodoc"]
html_theme = "furo"
html_title = "sbfkit"
myst_heading_anchors = 3
default_role = "code"
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True, "exclude-members": "model_config, model_post_init"}
# pydantic would list every key of a class, with its whole type, as its arguments.
autodoc_class_signature = "separated"
autodoc_typehints = "none"


def _skip_constructors(app, what, name, member, skip, options):
    return True if name in ("__init__", "__new__") else None


def setup(app):
    app.connect("autodoc-skip-member", _skip_constructors)
