// Package consensus lets controllers agree with no master, by talking to their
// neighbours only. Node is section 4.5 of Wei and Neely in general, and Sharer
// is its use for splitting budgets between cells. Neither does I/O.
package consensus

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Cost is a node's own cost f(γ, θ). It must be smooth, and need not be convex.
type Cost interface {
	// Gradient writes the partial derivatives at (gamma, theta).
	Gradient(gamma, theta, byGamma, byTheta []float64)
}

// Set is a compact set, known by its linear oracle.
type Set interface {
	// Minimise writes the point of the set that has the least product with direction.
	Minimise(direction, point []float64)
}

// Box holds the points whose every coordinate lies from Low to High.
type Box struct{ Low, High []float64 }

// Minimise implements Set.
func (b Box) Minimise(direction, point []float64) {
	for i, d := range direction {
		if point[i] = b.Low[i]; d < 0 {
			point[i] = b.High[i]
		}
	}
}

// Simplex holds the points whose coordinates are 0 or more, and add up to 1.
type Simplex struct{}

// Minimise implements Set.
func (Simplex) Minimise(direction, point []float64) {
	clear(point)
	point[floats.MinIdx(direction)] = 1
}

// Config describes one node. All nodes must agree on Theta, ThetaSize, V, Eta and Alpha.
type Config struct {
	Cost  Cost
	Theta Set
	// GammaSize and ThetaSize are the lengths of the vectors.
	GammaSize, ThetaSize int
	Neighbours           int
	V, Eta               float64
	// Alpha is the slot, from -1 on, whose averages are the output.
	Alpha int64
}

// Node is one agent of section 4.5. In each slot call Decide, send its θ to
// every neighbour, and give theirs to Learn. Nothing allocates after NewNode.
type Node struct {
	Config
	slot                int64
	gamma, beta         []float64
	outputGamma, output []float64
	x, theta            []float64
	byGamma, byTheta    []float64
	// outward[j] is the queue Q_ij of the edge to neighbour j, and inward[j] is
	// Q_ji. Both ends can work out both, so only θ needs to be sent.
	outward, inward [][]float64
}

// NewNode returns a node at slot 0.
func NewNode(c Config) (*Node, error) {
	if c.Cost == nil || c.Theta == nil || c.ThetaSize < 1 || c.GammaSize < 0 || !(c.V > 0 && c.Eta > 0 && c.Eta <= 1) {
		return nil, errors.New("a node needs a Cost, a Theta with its size, a V above 0, and an Eta above 0 and at most 1")
	}
	n := &Node{Config: c}
	for _, vector := range []*[]float64{&n.gamma, &n.outputGamma, &n.x, &n.byGamma} {
		*vector = make([]float64, c.GammaSize)
	}
	for _, vector := range []*[]float64{&n.beta, &n.output, &n.theta, &n.byTheta} {
		*vector = make([]float64, c.ThetaSize)
	}
	for range c.Neighbours {
		n.outward, n.inward = append(n.outward, slices.Clone(n.beta)), append(n.inward, slices.Clone(n.beta))
	}
	return n, nil
}

// Decide is steps 1 and 2, given this slot's options for x. The results are good until the next call.
func (n *Node) Decide(options Set) (x, theta []float64) {
	// The paper's step 1 writes θ here, where its analysis needs the average β.
	n.Cost.Gradient(n.gamma, n.beta, n.byGamma, n.byTheta)
	options.Minimise(n.byGamma, n.x)
	floats.Scale(n.V, n.byTheta)
	for j := range n.outward {
		floats.Add(n.byTheta, n.outward[j])
		floats.Sub(n.byTheta, n.inward[j])
	}
	n.Theta.Minimise(n.byTheta, n.theta)
	return n.x, n.theta
}

// Learn is step 3 with equation (36), given each neighbour's θ for this slot.
func (n *Node) Learn(theirs [][]float64) {
	blend(n.gamma, n.Eta, n.x)
	blend(n.beta, n.Eta, n.theta)
	for j, theta := range theirs {
		for k, ours := range n.theta {
			n.outward[j][k] = max(n.outward[j][k]+ours-theta[k], 0)
			n.inward[j][k] = max(n.inward[j][k]+theta[k]-ours, 0)
		}
	}
	if n.slot == n.Alpha {
		copy(n.outputGamma, n.gamma)
		copy(n.output, n.beta)
	}
	n.slot++
}

func blend(average []float64, step float64, latest []float64) {
	floats.Scale(1-step, average)
	floats.AddScaled(average, step, latest)
}

// Averages returns γ and β as they stand. The caller must not change them.
func (n *Node) Averages() (gamma, beta []float64) { return n.gamma, n.beta }

// Output returns γ_α and β_α, once slot Alpha has passed. The caller must not change them.
func (n *Node) Output() (gamma, beta []float64) { return n.outputGamma, n.output }
