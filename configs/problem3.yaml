# The paper's Problem 3: a singular blur, strong noise.
# gsure deblur configs/problem3.yaml
spec_version: 1
clean: ../sample_images/camera.png
psf: ker3
variance: 49
boundary: periodic
solver: pcd
criterion: projected
strategy: global
output: ../out/problem3.png
