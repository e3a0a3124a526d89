"""The picture of a species tree: laid out once as plain shapes, which any renderer can paint."""
