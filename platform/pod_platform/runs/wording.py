"""The engine's advice names options of the command line. A web user has a form instead."""

from pod_engine.hosting.methods import Controls

WEB_CONTROLS = Controls(
    span="the run's start and end",
    earlier_end="give the run an earlier end",
    later_start="give the run a later start",
    satellites="the run's satellites",
    definition="the satellite's page under Missions",
    owner="on its page under Products",
)
