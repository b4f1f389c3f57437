"""From meshes as they were drawn to the surfaces that a wave sees: without scan noise and fine detail."""
