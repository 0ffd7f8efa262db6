"""Every address of the site. `/healthz` is answered by a middleware."""

from django.contrib.auth.views import LogoutView
from django.urls import include, path
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView
from rest_framework.routers import DefaultRouter

from pod_platform.accounts import api as accounts_api
from pod_platform.accounts import sign_on
from pod_platform.accounts import views as accounts
from pod_platform.accounts.access import readable
from pod_platform.archives import api as archives_api
from pod_platform.archives import urls as archives
from pod_platform.campaigns import api as campaigns_api
from pod_platform.campaigns import views as campaigns
from pod_platform.dashboards import api as dashboards_api
from pod_platform.dashboards import views as dashboards
from pod_platform.dashboards.history import api as history_api
from pod_platform.dashboards.history.views import history
from pod_platform.missions import api as missions_api
from pod_platform.missions import views as missions
from pod_platform.operations import api as operations_api
from pod_platform.operations import views as operations
from pod_platform.products import api as products_api
from pod_platform.products import views as products
from pod_platform.reports import api as reports_api
from pod_platform.reports import views as reports
from pod_platform.runs.api import deliveries as deliveries_api
from pod_platform.runs.api import results as results_api
from pod_platform.runs.api import runs as runs_api
from pod_platform.runs.views import delivering, reading, submitting

router = DefaultRouter()
router.include_format_suffixes = False
router.register("missions", missions_api.MissionViewSet, "mission")
router.register("satellites", missions_api.SatelliteViewSet, "satellite")
router.register("exclusions", missions_api.ExclusionViewSet, "exclusion")
router.register("products", products_api.ProductViewSet, "product")
router.register("fetches", archives_api.FetchViewSet, "fetch")
router.register("runs", runs_api.RunViewSet, "run")
router.register("campaigns", campaigns_api.CampaignViewSet, "campaign")
router.register("deliveries", deliveries_api.DeliveryViewSet, "delivery")
router.register("delivery-changes", deliveries_api.DeliveryChangeViewSet, "delivery-change")
router.register("statistics", results_api.StatisticViewSet, "statistic")
router.register("series", results_api.SeriesViewSet, "series")
router.register("files", results_api.OutputFileViewSet, "file")
router.register("figures", results_api.FigureViewSet, "figures")
router.register("users", accounts_api.UserViewSet, "user")
router.register("tokens", accounts_api.TokenViewSet, "token")
router.register("changes", accounts_api.ChangeViewSet, "change")
api = [
    *router.urls,
    path("methods/", runs_api.MethodList.as_view(), name="methods"),
    path("history/", history_api.HistoryPoints.as_view(), name="history"),
    path("history/pooled/", history_api.PooledHistory.as_view(), name="history-pooled"),
    path("coverage/", dashboards_api.Coverage.as_view(), name="coverage"),
    path("reports/", reports_api.Reports.as_view(), name="reports"),
    path("reports/download/", reports_api.ReportFile.as_view(), name="report-file"),
    path("orbits/<str:satellite>/<str:day>/", reports_api.BestOrbit.as_view(), name="best-orbit"),
    path(
        "campaigns/<int:pk>/download/",
        reports_api.CampaignOrbits.as_view(),
        name="campaign-download",
    ),
    path("status/", operations_api.Status.as_view(), name="status"),
    path("thinning/", operations_api.Thinning.as_view(), name="thinning"),
]
swagger = SpectacularSwaggerSplitView.as_view(url_name="schema", template_name="web/api.html")

urlpatterns = [
    path("", dashboards.home, name="home"),
    path("coverage/", dashboards.coverage, name="coverage"),
    path("runs/", reading.runs, name="runs"),
    path("runs/new/", submitting.new_run, name="new-run"),
    path("runs/compare/", reading.compare_runs, name="compare"),
    path("runs/<int:pk>/", reading.run, name="run"),
    path("runs/<int:pk>/edit/", delivering.edit_run, name="edit-run"),
    path("runs/<int:pk>/approve/", delivering.approve_run, name="approve-run"),
    path("deliveries/", delivering.delivery_changes, name="delivery-changes"),
    path("runs/<int:pk>/again/", submitting.run_again, name="run-again"),
    path("runs/<int:pk>/cancel/", submitting.cancel_run, name="cancel-run"),
    path("runs/<int:pk>/delete/", submitting.delete_run, name="delete-run"),
    path("history/", history, name="history"),
    path("reports/", reports.reports, name="reports"),
    path("campaigns/", campaigns.campaigns, name="campaigns"),
    path("campaigns/new/", campaigns.new_campaign, name="new-campaign"),
    path("campaigns/<int:pk>/", campaigns.campaign, name="campaign"),
    path("campaigns/<int:pk>/study/", campaigns.study_page, name="campaign-study"),
    path("campaigns/<int:pk>/edit/", campaigns.edit_campaign, name="edit-campaign"),
    path("campaigns/<int:pk>/redo/", campaigns.redo_campaign, name="redo-campaign"),
    path("campaigns/<int:pk>/operational/", campaigns.choose_operational, name="operate-campaign"),
    path("campaigns/<int:pk>/download/", reports.download_orbits, name="download-campaign"),
    path("campaigns/<int:pk>/cancel/", campaigns.cancel_campaign, name="cancel-campaign"),
    path("campaigns/<int:pk>/retry/", campaigns.retry_campaign, name="retry-campaign"),
    path("campaigns/<int:pk>/delete/", campaigns.delete_campaign, name="delete-campaign"),
    path("products/", products.products, name="products"),
    path("products/upload/", products.upload, name="upload"),
    path("products/<int:pk>/", reading.product, name="product"),
    path("products/<int:pk>/edit/", products.edit_product, name="edit-product"),
    path("products/<int:pk>/whose/", products.assign_product, name="assign-product"),
    path("products/<int:pk>/use/", products.use_product, name="use-product"),
    path("products/<int:pk>/delete/", products.delete_product, name="delete-product"),
    *archives.pages,
    path("missions/", missions.missions, name="missions"),
    path("missions/new/", missions.edit_mission, name="new-mission"),
    path("missions/from-catalogue/", missions.add_catalogue_mission, name="catalogue-mission"),
    path("missions/<int:pk>/", dashboards.mission, name="mission"),
    path("missions/<int:pk>/fleet/", missions.add_fleet, name="mission-fleet"),
    path("missions/<int:pk>/body/", missions.edit_body, name="mission-body"),
    path("missions/<int:pk>/edit/", missions.edit_mission, name="edit-mission"),
    path("missions/<int:pk>/delete/", missions.delete_mission, name="delete-mission"),
    path("missions/<int:pk>/new-satellite/", missions.add_satellite, name="new-satellite"),
    path("missions/<int:pk>/subscribe/", missions.subscribe, name="subscribe-mission"),
    path("missions/<int:pk>/exclude/", missions.exclude_day, name="exclude-mission-day"),
    path("exclusions/<int:pk>/delete/", missions.delete_exclusion, name="delete-exclusion"),
    path("satellites/<int:pk>/edit/", missions.edit_satellite, name="edit-satellite"),
    path("satellites/<int:pk>/delete/", missions.delete_satellite, name="delete-satellite"),
    path("login/", accounts.Login.as_view(), name="login"),
    path("oidc/authenticate/", sign_on.begin, name="sign-on"),
    path("oidc/callback/", sign_on.finish, name="oidc_authentication_callback"),
    path("logout/", LogoutView.as_view(), name="logout"),
    path("account/", accounts.account, name="account"),
    path("account/password/", accounts.change_password, name="change-password"),
    path("account/tokens/<int:pk>/revoke/", accounts.revoke_token, name="revoke-token"),
    path("users/", accounts.users, name="users"),
    path("users/new/", accounts.edit_user, name="new-user"),
    path("users/<int:pk>/", accounts.edit_user, name="edit-user"),
    path("changes/", accounts.changes, name="changes"),
    path("status/", operations.status_page, name="status"),
    path("status/thin/", operations.thin, name="thin-runs"),
    path("metrics", operations_api.Metrics.as_view(), name="metrics"),
    path("api/v1/", include((api, "api"))),
    path("api/schema/", SpectacularAPIView.as_view(), name="schema"),
    path("api/docs/", readable(swagger), name="api-docs"),
]

handler400 = "pod_platform.web.middleware.bad_request"
handler403 = "pod_platform.web.middleware.forbidden"
handler404 = "pod_platform.web.middleware.not_found"
handler500 = "pod_platform.web.middleware.server_error"
