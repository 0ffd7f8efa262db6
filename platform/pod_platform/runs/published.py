"""A run's orbit as a product, so that a prediction can name it among its inputs."""

import io
from datetime import date

from pod_platform.missions.models import Satellite
from pod_platform.products.intake import Intake
from pod_platform.products.models import Product
from pod_platform.runs.models import OutputFile

PUBLISHED = "of a run"
"""The variant of such a product."""


def delivered_orbit_as_product(satellite: Satellite, day: date) -> Product | None:
    """Return the orbit that the satellite's day delivers as a product, or None if it has none."""
    delivered = OutputFile.objects.filter(
        run__deliveries__satellite=satellite.name, run__deliveries__day=day
    )
    file = delivered.filter(name=f"{satellite}.sp3").first()
    if file is None:
        return None
    if known := Product.objects.filter(sha256=file.sha256).first():
        return known
    intake = Intake()
    intake.add(
        f"{satellite}_{day}_run{file.run_id}.sp3".replace("/", "_"), io.BytesIO(file.content())
    )
    # A satellite without an SP3 id cannot be told from the file.
    named = {"satellites": [satellite.name], "satellite_keys": satellite.keys[:1]}
    Product.objects.filter(sha256=file.sha256).update(variant=PUBLISHED, **named)
    return Product.objects.filter(sha256=file.sha256).first()
