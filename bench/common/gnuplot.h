/* This module runs gnuplot, for lfu-replay and for the benchmark. The caller writes the commands
 * that draw, and the module sees to the process and to the picture's file. */
#ifndef COMMON_GNUPLOT_H
#define COMMON_GNUPLOT_H

#include <stdbool.h>
#include <stdio.h>

struct gnuplot {
    FILE *script; /* The caller writes commands here, between gnuplot_begin and gnuplot_finish. */
    const char *path;
    char error[256]; /* Why a call returned false. It does not name the path. */
};

/* The gnuplot terminal for a file name that ends in .svg or .png, or NULL for any other. */
const char *gnuplot_terminal(const char *path);

/* Starts the script of a picture with a light grid and two axes. Its size is in pixels, and the
 * font's in points. Unless this fails, the caller must call gnuplot_finish. */
bool gnuplot_begin(struct gnuplot *plot, const char *path, int width, int height, int font_size);

/* Draws the picture and saves it. If gnuplot fails, an older file at the path is left alone. */
bool gnuplot_finish(struct gnuplot *plot);

#endif
