"""A field that is divided into regions, each with births of its own.

layout      which region each star is in
footprint   the part of the sky that the stars cover, and so each region's area
zones       regions of like crowding, which share their artificial stars
"""
