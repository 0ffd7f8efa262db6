"""Version 0.2 chose among versions anew for each run, and did not note which files name nobody."""

from typing import Any

from django.db import migrations

from pod_engine.hosting.spacecraft import name_key
from pod_platform.products.versions import place_among, version_key


def link(apps: Any, schema_editor: Any) -> None:
    products = apps.get_model("products", "Product").objects
    products.filter(category__in=("attitude", "ranging"), satellites=[]).update(named_by="name")
    in_use: dict[object, list[Any]] = {}
    for product in products.order_by("id").iterator():
        this = products.filter(pk=product.pk)
        if (
            product.category == "orbit"
            and len(product.satellites) == 1
            and not product.agency
            and name_key(product.name).startswith(name_key(product.satellites[0]))
        ):
            this.update(named_by="name")
        versions = in_use.setdefault(version_key(product), [])
        replaced, successor = place_among(product, versions)
        products.filter(pk__in=[each.pk for each in replaced]).update(replaced_by=product)
        versions[:] = [each for each in versions if each not in replaced]
        if successor:
            this.update(replaced_by=successor)
        else:
            versions.append(product)


class Migration(migrations.Migration):
    dependencies = [("products", "0003_versions_and_owners")]
    operations = [migrations.RunPython(link, migrations.RunPython.noop)]
