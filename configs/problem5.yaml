# The paper's Problem 5: 2:1 upscaling from block means.
# gsure upscale configs/problem5.yaml
spec_version: 1
clean: ../sample_images/camera.png
psf: ker5
variance: 16
scale: 2
phase: corner
boundary: periodic
solver: ssf
criterion: projected
strategy: global
output: ../out/problem5.png
