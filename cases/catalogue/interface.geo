// The unit square in two halves that share the line x = 1/2.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 0.5, 1};
Rectangle(2) = {0.5, 0, 0, 0.5, 1};
Coherence;
Physical Curve("wall") = CombinedBoundary{ Surface{:}; };
