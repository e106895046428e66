"""One way into files of named arrays, be they MATLAB, HDF5 or numpy.

Each format offers its content as a tree of mappings, sequences and arrays that load on demand.
"""
