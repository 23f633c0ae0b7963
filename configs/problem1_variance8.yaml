# The paper's Problem 1: deblurring, more noise.
# gsure deblur configs/problem1_variance8.yaml
spec_version: 1
clean: ../sample_images/camera.png
psf: ker1
variance: 8
boundary: periodic
solver: pcd
criterion: projected
strategy: global
output: ../out/problem1_variance8.png
