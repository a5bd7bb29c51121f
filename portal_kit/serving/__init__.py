"""From the socket to the app: servers, workers, proxies, limits and logs."""
