"""The fused CPU kernel: a program printed as LLVM vector code, and run on all cores."""
