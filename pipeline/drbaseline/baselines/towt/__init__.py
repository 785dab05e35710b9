"""The time-of-week and temperature regression (Mathieu et al. 2011; CalTRACK's hourly method)."""
