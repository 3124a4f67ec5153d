"""Small, quick helpers: planar vectors as complex numbers, small matrices and nearest neighbours."""
