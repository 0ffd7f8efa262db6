import django_filters
from django.db.models import QuerySet

from pod_engine.hosting.spacecraft import name_key
from pod_platform.missions.models import Satellite
from pod_platform.products.models import Product
from pod_platform.web.listing import AgencyFilter, DayFilter, Filters, StableOrdering


class ProductFilters(Filters):
    name = django_filters.CharFilter(lookup_expr="icontains", label="Name contains")
    satellite = django_filters.CharFilter(method="of_satellite", label="Satellite")
    agency = AgencyFilter(label="Agency")
    date_from = DayFilter("end", "gte", "Data from")
    date_to = DayFilter("start", "lte", "Data to")
    ordering = StableOrdering(
        fields=("id", "name", "category", "start", "agency", "size_bytes", "uploaded_at")
    )

    class Meta:
        model = Product
        fields = ("kind", "category", "sha256", "simulated", "product_class", "withdrawn")

    def of_satellite(self, products: QuerySet[Product], _: str, name: str) -> QuerySet[Product]:
        satellite = Satellite.find(name)
        keys = satellite.keys if satellite else [name_key(name)]
        return products.filter(satellite_keys__overlap=keys)
