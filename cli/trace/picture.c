// SPDX-License-Identifier: MIT
/* Puts a picture together, whatever it is drawn with. */
#include <stdlib.h>

#include "trace/chart.h"

void draw_picture(const struct painter *painter, const struct trace_output *output)
{
	struct chart *chart = close_chart();
	struct captions captions = { 0 };
	struct layout layout = { .chart = chart };
	bool used[NR_SYMBOLS] = { false };

	if (chart->nr_marks) {
		describe_incidents(&captions, chart);
		arrange_rows(chart);
		painter->lay_out(&layout, output->scale);
		painter->caption(BLANK, false, heading(chart, &layout.axis));
		paint_bands(&layout, used, painter->band);
		painter->legend(used);
	} else {
		painter->caption(BLANK, false, "Nothing was held or waited for.");
	}
	describe_omissions(&captions, chart, output, layout.subject_width);
	for_each(caption, captions.list, captions.count) {
		painter->caption(caption->symbol, caption->indented, caption->text);
		free(caption->text);
	}
	free(captions.list);
	free(layout.axis.steps);
}
