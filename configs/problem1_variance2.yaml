# The paper's Problem 1: deblurring, low noise.
# gsure deblur configs/problem1_variance2.yaml
spec_version: 1
clean: ../sample_images/camera.png
psf: ker1
variance: 2
boundary: periodic
solver: pcd
criterion: projected
strategy: global
output: ../out/problem1_variance2.png
