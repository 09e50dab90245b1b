package kernel

// Sparse is the pattern of a sparse matrix whose entries differ from lane to lane.
// It is built row by row, and its zero value has no rows.
type Sparse struct {
	// For each row: its index, its number of terms, and for each term the entry
	// as the index of its first float64, and the column.
	code       []uint32
	rows, last int
	// The lengths that the operands must have.
	height, entries, depth int
}

// Reset removes all rows, and keeps the storage.
func (s *Sparse) Reset() { *s = Sparse{code: s.code[:0]} }

// Row starts row i. Rows may come in any order.
func (s *Sparse) Row(i int) {
	s.rows, s.last, s.height = s.rows+1, len(s.code), max(s.height, i+1)
	s.code = append(s.code, uint32(i), 0)
}

// Term says that the present row has the given entry in column j.
func (s *Sparse) Term(entry, j int) {
	s.entries, s.depth = max(s.entries, entry+1), max(s.depth, j+1)
	s.code[s.last+1]++
	s.code = append(s.code, uint32(entry*LaneCount), uint32(j))
}

// Mul multiplies src by the matrix, and stores the rows that it has in dst. Both
// are row-major, with width columns. The rows are computed in the order that they
// were built, and dst may be src, which makes a product a substitution.
func (s *Sparse) Mul(dst, entries, src []Lanes, width int, mask Mask) {
	s.MulLeading(dst, entries, src, width, width, mask)
}

// MulLeading is Mul for the first count columns alone.
func (s *Sparse) MulLeading(dst, entries, src []Lanes, width, count int, mask Mask) {
	if s.rows > 0 && count > 0 {
		sparseProduct(s, dst[:s.height*width], entries[:s.entries], src[:s.depth*width], width, min(count, width), mask.span())
	}
}

func sparseProductPortable(s *Sparse, dst, entries, src []Lanes, width, count, lanes int) {
	for code := s.code; len(code) > 0; code = code[2+2*code[1]:] {
		out, terms := dst[int(code[0])*width:][:count], code[2:][:2*code[1]]
		for j := range out {
			if lanes == 1 {
				out[j][0] = sumOneLane(terms, entries, src[min(j, len(src)):], width)
				continue
			}
			for first := 0; first < lanes; first += 4 {
				sumFourLanes((*[4]float64)(out[j][first:]), terms, entries, src[min(j, len(src)):], width, first)
			}
		}
	}
}

func sumOneLane(terms []uint32, entries, column []Lanes, width int) (sum float64) {
	for t := 1; t < len(terms); t += 2 {
		sum += entries[terms[t-1]/LaneCount][0] * column[int(terms[t])*width][0]
	}
	return sum
}

func sumFourLanes(dst *[4]float64, terms []uint32, entries, column []Lanes, width, first int) {
	var s0, s1, s2, s3 float64
	for t := 1; t < len(terms); t += 2 {
		a, x := entries[terms[t-1]/LaneCount][first&4:], column[int(terms[t])*width][first&4:]
		s0, s1, s2, s3 = s0+a[0]*x[0], s1+a[1]*x[1], s2+a[2]*x[2], s3+a[3]*x[3]
	}
	dst[0], dst[1], dst[2], dst[3] = s0, s1, s2, s3
}
