"""Making meshes with gmsh."""
