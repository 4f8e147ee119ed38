module ownpolicy

go 1.26.0

require hilctl v0.0.0

require gonum.org/v1/gonum v0.17.0 // indirect

replace hilctl => ../..
