"""Plots, sheets and the HTML page. They return bytes or text, and write nothing."""
