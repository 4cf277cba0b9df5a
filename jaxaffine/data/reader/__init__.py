"""From files as people save them to dated columns: cells, then the table, then its meaning."""
