package converge

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"hilctl/control/consensus"
	"hilctl/control/policy"
)

// Corollary 4.4 is measured on a problem of its own, since a testbed has no θ.
// Each node has one link, whose rate in a slot is up to a uniform draw from 0
// to 1, and the nodes share a θ on the simplex.
const graphNodes, thetaSize = 6, 3

// taste is a node's cost: (γ - θ₀/2)² - cos(π(θ_k - 1)), which is not convex. The node would like θ_k to be 1.
type taste struct{ k int }

func (c taste) Gradient(gamma, theta, byGamma, byTheta []float64) {
	clear(byTheta)
	byGamma[0] = 2*gamma[0] - theta[0]
	byTheta[0] = -byGamma[0] / 2
	byTheta[c.k] += math.Pi * math.Sin(math.Pi*(theta[c.k]-1))
}

// graphConstants are those of all nodes as one problem, to which Theorem 4.1 applies.
func graphConstants(g consensus.Graph) Constants {
	nodes, edges := float64(len(g)), 0.0
	for _, neighbours := range g {
		edges += float64(len(neighbours))
	}
	return Constants{
		M: math.Sqrt(nodes * (4 + (1+math.Pi)*(1+math.Pi))), K: nodes * 1.5, L: 2.5 + math.Pi*math.Pi,
		B: math.Sqrt(2 * edges), D: math.Sqrt(3 * nodes), A: math.Sqrt2,
	}
}

func studyGraphs(s *Study, t int64, o Options) {
	graphs := []consensus.Graph{consensus.Ring(graphNodes), consensus.Line(graphNodes), consensus.Random(graphNodes, o.Seed)}
	for i, name := range []string{"ring", "line", "random graph"} {
		claim, c := "Corollary 4.4, "+name, graphConstants(graphs[i])
		gap, disagreement, distance := expectOnGraph(graphs[i], t, o)
		s.add(claim, Gap, t, gap, c.gap41)
		s.add(claim, Disagreement, t, disagreement, c.violation41)
		s.add(claim, Distance, t, distance, c.distance41)
	}
}

// expectOnGraph takes the expectation over the common α exactly, as the mean over all slots.
func expectOnGraph(g consensus.Graph, t int64, o Options) (gap, disagreement, distance float64) {
	share, meanBeta := 1/float64(t*int64(o.Seeds)), make([][thetaSize]float64, len(g))
	byGamma, byTheta, total := make([]float64, 1), make([]float64, thetaSize), make([]float64, thetaSize)
	for seed := range uint64(o.Seeds) {
		playGraph(g, t, o.Seed+seed, func(nodes []*consensus.Node) {
			clear(total)
			for i, node := range nodes {
				gamma, beta := node.Averages()
				node.Cost.Gradient(gamma, beta, byGamma, byTheta)
				// A link's region is the rates from 0 to its mean, 1/2.
				gap += share * (byGamma[0]*gamma[0] - min(0, byGamma[0]/2) + floats.Dot(byTheta, beta))
				distance += share * math.Pow(max(0, gamma[0]-0.5), 2)
				floats.Add(total, byTheta)
				floats.AddScaled(meanBeta[i][:], share, beta)
			}
			gap -= share * floats.Min(total)
		})
	}
	for i, neighbours := range g {
		for _, j := range neighbours {
			disagreement = max(disagreement, floats.Distance(meanBeta[i][:], meanBeta[j][:], math.Inf(1)))
		}
	}
	return gap, disagreement, distance
}

// playGraph calls look before each slot.
func playGraph(g consensus.Graph, slots int64, seed uint64, look func([]*consensus.Node)) {
	v, eta := policy.Schedule("cube-root", slots)
	random, nodes := rand.New(rand.NewPCG(seed, 0x44)), make([]*consensus.Node, len(g))
	for i := range g {
		// The configuration is fixed, and valid.
		nodes[i], _ = consensus.NewNode(consensus.Config{
			Cost: taste{i * i % thetaSize}, Theta: consensus.Simplex{}, GammaSize: 1, ThetaSize: thetaSize,
			Neighbours: len(g[i]), V: v, Eta: eta, Alpha: policy.Alpha(slots, seed),
		})
	}
	thetas, options := make([][]float64, len(g)), &consensus.Box{Low: []float64{0}, High: []float64{0}}
	var heard [][]float64
	for range slots {
		look(nodes)
		for i, node := range nodes {
			options.High[0] = random.Float64()
			_, thetas[i] = node.Decide(options)
		}
		for i, node := range nodes {
			heard = heard[:0]
			for _, j := range g[i] {
				heard = append(heard, thetas[j])
			}
			node.Learn(heard)
		}
	}
}
