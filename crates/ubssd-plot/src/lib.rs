//! SVG plots and the HTML report of ubssd.
