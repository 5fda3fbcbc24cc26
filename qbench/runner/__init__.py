"""Turns grids into cells, runs them in supervised processes and stores their results.

spec, experiment    what the user asks for
plan, versions      its cells and their keys
session             runs the missing cells on `pool` or `cluster`, into the `store`
supervisor, guard   watch a `worker` process, which runs `engine` on one job after another
result              what a cell gave, and the record that is made of it
"""
