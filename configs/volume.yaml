# A simulated widefield z-stack. The size of its voxels is in the file.
# gsure deblur configs/volume.yaml
spec_version: 1
input: ../sample_images/stack.tif
psf: widefield:na=1.3,wavelength=520,immersion=1.515
output: ../out/stack.tif
