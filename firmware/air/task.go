package air

// Fragment is a piece of a task. A device numbers its fragments in one sequence, task after task,
// and a task's id is the sequence number of its first.
type Fragment struct {
	Task  uint16
	Index uint8 // its sequence number is Task+Index
	Last  uint8 // the index of the task's last fragment
	Kind  uint8 // the code of the task's kind
	Data  []byte
}

func (*Fragment) kind() kind { return kindFragment }

func (f *Fragment) fields(w *wire, s *Stamp) {
	w.frame(s)
	number(w, "task", &f.Task, 2)
	number(w, "index", &f.Index, 1)
	number(w, "last", &f.Last, 1)
	number(w, "kind", &f.Kind, 1)
	w.require(f.Index <= f.Last, "an index past the last")
	w.rest(&f.Data, f.Index == f.Last)
}

// Result is a piece of a task's result.
type Result struct {
	Task   uint16
	Index  uint8
	Last   bool // no piece follows
	Failed bool // Data is the text of an error
	Data   []byte
}

func (*Result) kind() kind { return kindResult }

func (r *Result) fields(w *wire, s *Stamp) {
	w.frame(s)
	number(w, "task", &r.Task, 2)
	number(w, "index", &r.Index, 1)
	w.flags(&r.Last, &r.Failed)
	w.rest(&r.Data, r.Last)
}

// Ack acknowledges results. A device sends it after a reply window, and again in each report.
type Ack struct {
	// Oldest is the oldest task whose result the device still wants; if it wants none, the id that
	// its next task will have.
	Oldest uint16
	Pieces uint8 // how many pieces of that result it has
}

func (*Ack) kind() kind { return kindAck }

func (a *Ack) fields(w *wire, s *Stamp) {
	w.frame(s)
	a.body(w)
}

func (a *Ack) body(w *wire) {
	number(w, "oldest", &a.Oldest, 2)
	number(w, "pieces", &a.Pieces, 1)
}
