"""Stand-ins that speak the devices' wire protocols, so that the real drivers run against them.

They are written from the protocols' descriptions, and may import no driver.
"""
