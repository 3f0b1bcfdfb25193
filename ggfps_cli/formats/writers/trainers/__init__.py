"""The training sets of MACE, NEP, DeePMD-kit, n2p2, MLIP and VASP, each as its program reads it."""
