"""Every option, declared once; their validation; and the pairings that have no meaning."""
