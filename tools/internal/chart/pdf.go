package chart

import (
	"strings"
	"unicode"

	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgpdf"
)

// PDF is [SVG] for a PDF, which holds its font.
func PDF(width, height vg.Length, paint func(draw.Canvas)) ([]byte, error) {
	return render(pdfCanvas{vgpdf.New(width, height)}, paint)
}

// pdfCanvas draws text beyond ASCII as outlines, since vgpdf takes each byte for a character.
type pdfCanvas struct{ *vgpdf.Canvas }

func (c pdfCanvas) FillString(face font.Face, at vg.Point, text string) {
	if !strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII }) {
		c.Canvas.FillString(face, at, text)
		return
	}
	const em = 1024
	var buffer sfnt.Buffer
	for _, r := range text {
		glyph, _ := face.Face.GlyphIndex(&buffer, r) // 0, a box, if the font lacks it
		segments, _ := face.Face.LoadGlyph(&buffer, glyph, fixed.I(em), nil)
		var path vg.Path
		for _, s := range segments {
			var p [len(s.Args)]vg.Point
			for i, a := range s.Args {
				p[i] = at.Add(vg.Point{X: vg.Length(a.X), Y: -vg.Length(a.Y)}.Scale(face.Font.Size / (64 * em)))
			}
			switch s.Op {
			case sfnt.SegmentOpMoveTo:
				path.Move(p[0])
			case sfnt.SegmentOpLineTo:
				path.Line(p[0])
			case sfnt.SegmentOpQuadTo:
				path.QuadTo(p[0], p[1])
			case sfnt.SegmentOpCubeTo:
				path.CubeTo(p[0], p[1], p[2])
			}
		}
		if len(path) > 0 {
			c.Fill(path)
		}
		at.X += face.Width(string(r))
	}
}
