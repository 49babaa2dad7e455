package solver_test

import (
	"fmt"
	"log"
	"time"

	"github.com/wpmec/wpmec/solver"
)

func Example() {
	p := solver.NewProblem()
	p.Devices = []solver.Device{solver.NewDevice(1.2e-5), solver.NewDevice(2.1e-6)}
	p.Devices[0].Weight = 2

	r, err := solver.New(len(p.Devices)).Solve(&p, solver.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v: %.0f bit/s, with power for %.4f of the frame\n", r.Status, r.Rate, r.WPT)
	for i, d := range r.Devices {
		fmt.Printf("device %d: %v, slot %.4f, %.0f bits\n", i, d.Mode, d.Slot, d.Bits)
	}
	// Output:
	// optimal: 3140645 bit/s, with power for 0.5566 of the frame
	// device 0: offload, slot 0.4434, 1542153 bits
	// device 1: local, slot 0.0000, 56340 bits
}

// One solver serves every frame. It starts each from the state that the last one left.
func ExampleSolver_Solve_frames() {
	p := solver.NewProblem()
	p.Devices = []solver.Device{solver.NewDevice(1.2e-5), solver.NewDevice(0)}
	s := solver.New(len(p.Devices))
	for _, gain := range []float64{2e-6, 5e-6, 1e-5} {
		p.Devices[1].Gain = gain
		r, err := s.Solve(&p, solver.Settings{Warm: true})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(gain, r.Devices[1].Mode)
	}
	// Output:
	// 2e-06 local
	// 5e-06 offload
	// 1e-05 offload
}

// The paper's three extensions: unequal gains, a cost of coordination, and max-min fairness.
func ExampleSolver_Solve_extensions() {
	p := solver.NewProblem()
	p.Devices = []solver.Device{solver.NewDevice(1.2e-5), solver.NewDevice(2.1e-6)}
	p.Devices[1].Downlink = 4e-6
	p.Coordination, p.CoordinationJ = 20*time.Millisecond, 1e-6

	s := solver.New(len(p.Devices))
	for _, p.Objective = range []solver.Objective{solver.Sum, solver.MaxMin} {
		r, err := s.Solve(&p, solver.Settings{})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%v: %.0f and %.0f bits\n", p.Objective, r.Devices[0].Bits, r.Devices[1].Bits)
	}
	// Output:
	// sum: 1427209 and 63038 bits
	// maxmin: 174788 and 174788 bits
}

// Fixed scores modes that another method chose, and the bound says how good they are.
func ExampleSolver_Fixed() {
	p := solver.NewProblem()
	p.Devices = []solver.Device{solver.NewDevice(1.2e-5), solver.NewDevice(2.1e-6)}
	s := solver.New(len(p.Devices))

	r, err := s.Solve(&p, solver.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	bound := r.Bound // the next call overwrites r
	if r, err = s.Fixed(&p, []solver.Mode{solver.Offload, solver.Offload}); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.1f%% of the optimum\n", 100*r.Rate/bound)
	// Output:
	// 98.1% of the optimum
}
