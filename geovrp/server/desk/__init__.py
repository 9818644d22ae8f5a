"""The dispatcher's page, and the routes behind it.

The browser keeps the day's sheet, settings and plan, and sends them with each request. The server
keeps only a cache, so neither a reload of the page nor a restart of the server loses anything.
"""
