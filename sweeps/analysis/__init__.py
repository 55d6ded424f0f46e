"""Statistics on a store's results. Cells that are pending or failed are left out and counted."""
