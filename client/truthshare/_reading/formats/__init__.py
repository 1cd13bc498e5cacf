"""Each kind of input as `InputRows`. `inputs` tells them apart."""
