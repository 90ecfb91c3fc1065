"""Coincident peak demand of new customers, after Sun, Wang, Strbac and Kang (2018)."""
