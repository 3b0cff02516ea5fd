"""Runs a log through the advisor offline, and keeps the accounts."""
