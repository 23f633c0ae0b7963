# The paper's Problem 2: a 9x9 box, badly conditioned.
# gsure deblur configs/problem2.yaml
spec_version: 1
clean: ../sample_images/camera.png
psf: ker2
variance: 0.308
boundary: periodic
solver: pcd
criterion: projected
strategy: global
output: ../out/problem2.png
