package converge

import "math"

// Each method is the right-hand side of one inequality of the paper, at the horizon t.

func (c Constants) ld2() float64 { return c.L * c.D * c.D }

func (c Constants) cost31(t float64) float64 {
	return (2*c.K + c.M*c.D + c.B*c.B/2 + c.ld2()/(2*math.Cbrt(t))) / math.Cbrt(t)
}

func (c Constants) violation31(t float64) float64 {
	r := math.Cbrt(t)
	return math.Sqrt(4*c.K+(4*c.K+c.B*c.B)/r+c.ld2()/(r*r)) / r
}

func (c Constants) cost32(t float64) float64 {
	return (2*c.K + c.M*c.D + c.B*c.B/2 + c.ld2()/2) / math.Sqrt(t)
}

func (c Constants) violation32(t float64) float64 {
	return (2*c.Lambda + math.Sqrt(2*c.ALambda*c.D+4*c.K+c.B*c.B+c.ld2())) / math.Sqrt(t)
}

func (c Constants) gap41(t float64) float64 {
	return (2*c.K + c.B*c.B + c.ld2()/(2*math.Cbrt(t))) / math.Cbrt(t)
}

func (c Constants) violation41(t float64) float64 {
	r := math.Cbrt(t)
	return (math.Sqrt(2*c.M*c.D+(4*c.K+c.B*c.B)/r+c.ld2()/(r*r)) + c.A*c.D) / r
}

func (c Constants) distance41(t float64) float64 { return c.D * c.D / math.Cbrt(t*t) }

func (c Constants) gap42(t float64) float64 { return (2*c.K + c.B*c.B + c.ld2()) / math.Sqrt(t) }

func (c Constants) deterministicGap42(t float64) float64 {
	return (2*c.K + c.B*c.B + c.ld2()/2) / math.Sqrt(t)
}

func (c Constants) violation42(t float64) float64 {
	e, b2 := c.Epsilon, c.B*c.B
	return ((b2+c.ld2()+2*c.M*c.D)/e + c.B + 4*c.K + e + 8*b2/e*math.Log(1+32*b2/(e*e)*math.E) + c.A*c.D) / math.Sqrt(t)
}

func (c Constants) distance42(t float64) float64 { return c.D * c.D / math.Sqrt(t) }

func (c Constants) gap43(t float64) float64 {
	return (2*c.K + c.B*c.B + c.ld2()/2 + (2*c.D*c.L+c.M)*(math.Sqrt2+1)*c.D) / math.Cbrt(t)
}

func (c Constants) violation43(t float64) float64 {
	return (math.Sqrt(2*c.M*c.D+4*c.K+c.B*c.B+c.ld2()) + c.A*(math.Sqrt2+2)*c.D) / math.Cbrt(t)
}
