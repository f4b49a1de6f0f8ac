"""Operations on meshes that fit in memory: welding, splitting, normals and patch boundaries."""
