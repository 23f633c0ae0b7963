"""Simulators, and the scripts that fit what the package ships. The package never imports them."""
