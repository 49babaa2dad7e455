package metrics

import "github.com/prometheus/client_golang/prometheus"

// sink turns one line of code for each metric into the samples of a scrape.
type sink struct {
	to    chan<- prometheus.Metric
	descs map[string]*prometheus.Desc
}

// gauge adds a sample of wpmec_<name>. labels are pairs of a name and a value.
func (s *sink) gauge(name, help string, v float64, labels ...string) {
	s.add(prometheus.GaugeValue, name, help, v, labels)
}

// counter adds a sample of wpmec_<name>_total.
func (s *sink) counter(name, help string, v float64, labels ...string) {
	s.add(prometheus.CounterValue, name+"_total", help, v, labels)
}

func (s *sink) count(name, help string, n uint64, labels ...string) {
	s.counter(name, help, float64(n), labels...)
}

func (s *sink) add(kind prometheus.ValueType, name, help string, v float64, labels []string) {
	desc := s.descs[name]
	if desc == nil {
		desc = prometheus.NewDesc(namespace+"_"+name, help, everyOther(labels, 0), nil)
		s.descs[name] = desc
	}
	m, err := prometheus.NewConstMetric(desc, kind, v, everyOther(labels, 1)...)
	if err != nil {
		m = prometheus.NewInvalidMetric(desc, err)
	}
	s.to <- m
}

func everyOther(list []string, from int) (some []string) {
	for i := from; i < len(list); i += 2 {
		some = append(some, list[i])
	}
	return some
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
