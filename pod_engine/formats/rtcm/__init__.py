"""RTCM 3 for GPS and Galileo: ephemerides, SSR corrections and MSM observations."""
