"""The wallet's use cases, which the pages and the command line both call."""
