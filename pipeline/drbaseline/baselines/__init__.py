"""Baseline methods: pure functions over a batch of load."""
