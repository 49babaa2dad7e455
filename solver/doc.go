// Package solver divides a frame between wireless power transfer and the devices' offload slots,
// and chooses which devices compute locally. It does no I/O, and a solve allocates nothing.
//
// Describe a frame as a [Problem], make a [Solver] once with [New], and call [Solver.Solve]. By default
// the [Result] is the optimum, with an upper bound that proves it.
//
// The problem and its ADMM method are those of S. Bi and Y.-J. A. Zhang, "An ADMM Based Method for
// Computation Rate Maximization in Wireless Powered Mobile-Edge Computing Networks".
package solver
