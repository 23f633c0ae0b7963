"""The kinds of picture, which differ in what can be assumed of them."""

#: Surfaces with edges and texture, made to be looked at.
PHOTO = "photo"
#: Sources on a smooth, dark sky.
SKY = "sky"
#: Stained things on black.
FLUORESCENCE = "fluorescence"
#: Any other picture whose values may be measured on, such as a radiograph or a height map.
MEASUREMENT = "measurement"
SCENES = (PHOTO, SKY, FLUORESCENCE, MEASUREMENT)
