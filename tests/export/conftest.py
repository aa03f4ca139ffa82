from tests.export.databases import database  # noqa: F401
