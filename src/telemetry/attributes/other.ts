/** Stands for a label value that has no series of its own. */
export const OTHER = '_OTHER';
