"""Making a day's parts in independent jobs, on this machine or on a cluster."""
