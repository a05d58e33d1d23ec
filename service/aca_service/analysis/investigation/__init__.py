"""From timed rows and the time of an alert, to the likely origins: `finding.find_origins`."""
