"""Proxy events, pools, scores and their intervals."""
