Include "formulas.pro";

Group {
  Conductor = Region[{{domain}}];
  Wall = Region[{ {{side_xmin}}, {{side_xmax}}, {{side_ymin}}, {{side_ymax}} }];
}
Function {
  nu[] = {{nu}};
  sigma[] = {{sigma}};
}
Constraint {
  { Name Given; Case { { Region Wall; Value dirichlet_xmin[]; } } }
}
Jacobian { { Name Plane; Case { { Region All; Jacobian Vol; } } } }
Integration {
  { Name Gauss; Case { { Type Gauss; Case { { GeoElement Triangle; NumberOfPoints 6; } } } } }
}
FunctionSpace {
  { Name Linear; Type Form0;
    BasisFunction { { Name s; NameOfCoef a; Function BF_Node; Support Conductor; Entity NodesOf[All]; } }
    Constraint { { NameOfCoef a; EntityType NodesOf; NameOfConstraint Given; } }
  }
}
Formulation {
  { Name Eddy; Type FemEquation;
    Quantity { { Name a; Type Local; NameOfSpace Linear; } }
    Equation {
      Integral { [ nu[] * Dof{d a}, {d a} ]; In Conductor; Jacobian Plane; Integration Gauss; }
      Integral { DtDof [ sigma[] * Dof{a}, {a} ]; In Conductor; Jacobian Plane; Integration Gauss; }
      Integral { [ -source[], {a} ]; In Conductor; Jacobian Plane; Integration Gauss; }
    }
  }
}
Resolution {
  { Name Harmonic;
    System { { Name A; NameOfFormulation Eddy; Type ComplexValue; Frequency {{omega}} / (2 * Pi); } }
    Operation { Generate[A]; Solve[A]; SaveSolution[A]; }
  }
}
PostProcessing {
  { Name Eddy; NameOfFormulation Eddy;
    Quantity { { Name u; Value { Local { [ {a} ]; In Conductor; Jacobian Plane; } } } }
  }
}
PostOperation {
  { Name Potential; NameOfPostProcessing Eddy; Operation { Print[ u, OnElementsOf Conductor, File "u.pos" ]; } }
}
